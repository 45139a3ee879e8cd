"""The dock widgets. They collect settings and show results; only they import Qt."""
