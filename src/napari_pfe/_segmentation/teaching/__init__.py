"""Teaching: training the network further on labels that a user made."""
