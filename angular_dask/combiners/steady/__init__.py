"""All of `steady`, which docs/auto.md defines: its learner, and the method that reshapes."""
