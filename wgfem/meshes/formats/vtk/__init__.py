"""The formats of VTK and ParaView, among them the one that wgfem writes."""
