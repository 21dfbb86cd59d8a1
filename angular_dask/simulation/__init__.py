"""The made-up hub of the demo, the tests and the benchmarks."""
