"""The HTTP layer. It reaches the computing through `serve.backend`, and never imports Ray."""
