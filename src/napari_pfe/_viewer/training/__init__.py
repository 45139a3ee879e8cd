"""The examples that the user marks as right, and the models that are taught from them."""
