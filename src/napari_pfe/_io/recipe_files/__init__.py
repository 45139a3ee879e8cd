"""Recipes, and the models and classifiers that they name."""
