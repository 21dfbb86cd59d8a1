"""All of `steady`, which docs/hedged.md defines: its learner, and the method that reshapes."""
