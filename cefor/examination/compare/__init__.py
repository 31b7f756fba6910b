"""The examination of a questioned picture against its known original."""
