"""Everything that learns from the past: the public interface, and the built-in learners."""
