"""Models of the error, a file each, and the `Estimate` that carries one."""
