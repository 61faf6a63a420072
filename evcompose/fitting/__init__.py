"""Maximum likelihood: `fit`, its checks and warnings, and its result."""
