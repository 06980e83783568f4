"""One analysis on many traces."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from causality.batch.entry import explain_batch as explain_batch
else:

    def __getattr__(name: str) -> Any:
        """Imported on first use, since the report and the workers need only parts of this."""
        if name != "explain_batch":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from causality.batch.entry import explain_batch

        return explain_batch
