"""What the two block models, of comodes and of clustericat, share."""
