"""Servers, clients and test data shared by the interop tests."""
