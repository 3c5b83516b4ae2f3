"""What the methods, the fits and the checks share: a sample in its holder, and the bench's errors."""
