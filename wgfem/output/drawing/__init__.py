"""What pictures are made of: the pixels, their colours, streamlines, and the figure."""
