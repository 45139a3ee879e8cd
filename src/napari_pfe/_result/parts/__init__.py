"""What a `Result` is made of. No part knows the result that holds it."""
