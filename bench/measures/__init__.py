"""The rows of the speed table. Each measure is a function from a `Bench` to its rows."""
