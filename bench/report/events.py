"""A session's events in words."""

from typing import Any

Event = dict[str, Any]

# Bookkeeping, which tells a reader nothing.
UNREMARKABLE = ("connected", "timer")


def event_row(event: Event) -> tuple[str, str, str]:
    """The test time as the plots give it, the kind and the details."""
    minutes, seconds = divmod(int(event["time_s"]), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}", str(event["event"]), _details(event)


def unconfirmed(safe: Event) -> list[str]:
    """A warning for each instrument that a `safe` event could not read back as off."""
    return [f"The {role} was NOT confirmed off: {why}" for role, why in (safe.get("unconfirmed") or {}).items()]


def _details(event: Event) -> str:
    match event["event"]:
        case "safe":
            confirmed = [f"Confirmed off: {', '.join(event['confirmed'])}."] if event.get("confirmed") else []
            return " ".join(confirmed + unconfirmed(event))
        case "lost-samples":
            return f"{event.get('count')} lost"
        case "step-start":
            return f"step {event.get('step')}: {event.get('text')}"
        case "step-end":
            return f"step {event.get('step')} ended by {event.get('ended_by')}"
    return ": ".join(str(event[key]) for key in ("role", "status", "text") if event.get(key))
