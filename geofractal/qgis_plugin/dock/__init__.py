"""The dock that shows the curves, the estimates and the findings of a layer of results."""
