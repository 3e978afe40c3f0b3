"""Users' own rules: from a function that edits a Pyomo model to the formulas of an `Extension`."""
