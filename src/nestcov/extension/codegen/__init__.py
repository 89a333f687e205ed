"""Turns NESTML models into C++ that updates a vector of neurons at once."""
