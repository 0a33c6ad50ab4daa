"""The end-to-end benchmark that `benches/run` starts."""
