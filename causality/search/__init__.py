"""The search for actual causes: AC2 and AC3. `causes.CauseSearch.find` is the place to start."""
