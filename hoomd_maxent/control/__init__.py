"""The two controllers, the chi-square loop, and the estimate with its error."""
