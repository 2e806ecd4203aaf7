"""Jobs: their schema, the stages run in order, sweeps and reports."""
