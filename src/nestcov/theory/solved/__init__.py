"""The classes that implement `Theory`. Each method gives one of them."""
