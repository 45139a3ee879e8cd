"""How far each object can be trusted, and what would mend the doubtful ones."""
