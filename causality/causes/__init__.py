"""The paper's definition of a cause. Start at `definition.CauseSearch.find`."""
