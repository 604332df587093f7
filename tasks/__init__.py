"""One plain function a pipeline step: artifacts in, artifacts out."""
