"""A learnt outline of the whole hippocampus, which places the mesh and enters its likelihood."""
