"""What the methods, the fits and the checks share: closed forms, the bench's errors and solvers."""
