"""A read-only page that follows a session folder while its run goes on."""

from bench.report.live.server import serve_live

__all__ = ["serve_live"]
