"""The steps from an event to messages, and the Faust agents that run them."""
