"""The exceptions that the package raises on purpose."""


class SafetyFilterError(Exception):
    """Base of every error that the package raises on purpose."""


class ConfigError(SafetyFilterError, ValueError):
    """A configuration cannot be used. The message names the key, the value and the mend."""


class StateError(SafetyFilterError, ValueError):
    """A vehicle state is not finite, or has the wrong shape."""


class LibraryError(SafetyFilterError, ImportError):
    """A library is missing, broken or of the wrong version. The message names the mend."""


class LogError(SafetyFilterError, ValueError):
    """A recorded flight cannot be read, or holds no flight."""
