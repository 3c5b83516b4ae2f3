"""What every reader and writer needs: bytes, text, cells, limits, progress and safe writing."""
