"""Thin routes: each reads a request, estimates its work and hands it to the library."""
