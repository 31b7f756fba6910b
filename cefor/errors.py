"""Every error that cefor raises on purpose."""


class CeforError(Exception):
    """A failure with a stable `code` and a message that names the cause and the remedy."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class ImageError(CeforError):
    """The input cannot be read exactly, or does not suit the settings."""


class SettingsError(CeforError, ValueError):
    """A setting has an impossible value."""


class OutputError(CeforError):
    """A result could not be written."""
