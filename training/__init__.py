"""How the shipped network is made: `python -m training.train`. See docs/method.md."""
