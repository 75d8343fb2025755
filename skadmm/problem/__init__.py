"""What is minimised: the design, the loss, the penalty and the duality gap. Internal."""
