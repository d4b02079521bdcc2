"""The optional package `privacy-marvel-native`. Use `extension` only if `INSTALLED`."""

__all__ = ["INSTALLED", "extension"]

_INTERFACE = 2

try:
    import privacy_marvel_native as extension
except ImportError:
    INSTALLED = False
else:
    # A build made for another release of the library counts as missing.
    INSTALLED = getattr(extension, "INTERFACE", None) == _INTERFACE
