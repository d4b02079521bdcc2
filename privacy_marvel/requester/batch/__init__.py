"""One task over many inputs."""
