"""From a result and its choices to the answers: nested objects, classes and the summary."""
