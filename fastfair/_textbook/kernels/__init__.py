"""The compiled steps of one packing or covering program."""
