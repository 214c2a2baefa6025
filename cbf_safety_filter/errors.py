"""The exceptions that the package raises on purpose."""


class SafetyFilterError(Exception):
    """Base of every error that the package raises on purpose."""


class ConfigError(SafetyFilterError, ValueError):
    """A configuration cannot be used. The message names the key, the value and the mend."""


class StateError(SafetyFilterError, ValueError):
    """A vehicle state is not finite, or has the wrong shape."""
