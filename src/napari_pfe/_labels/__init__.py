"""What is done with labels once they exist: clean-up, growing, measuring, classes and tracking."""
