"""What the tabs share: the state that they observe, workers, and small widgets."""
