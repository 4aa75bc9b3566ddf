"""Tables of market quotes and past prices, read into the parts of a request."""
