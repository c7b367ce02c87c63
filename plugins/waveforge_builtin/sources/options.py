"""The options of every source that downloads."""

from pydantic import Field, HttpUrl

from waveforge.plugin.reading import Source


class RetryOptions(Source.Options):
    timeout: float = Field(30, gt=0, le=600)
    """Seconds to wait for a server that is silent."""
    retries: int = Field(3, ge=0, le=10)
    """Further attempts at a file after a failure."""
    backoff: float = Field(1, ge=0, le=30)
    """Seconds before the first retry; each pause is twice the last."""
    user_agent: str = Field("", pattern=r"^([!-~][ -~]{0,198}[!-~])?$")
    """What to send as the User-Agent, for a server that wants a name or a contact. Default: waveforge/VERSION."""


class _Server(Source.Options):
    url: HttpUrl


class DownloadOptions(RetryOptions, _Server):
    """For a source with a server of its own."""
