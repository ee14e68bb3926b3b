"""What all readers share: files, the numbers in them, XML and HDF5, each within limits of size."""
