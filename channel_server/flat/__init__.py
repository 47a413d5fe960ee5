"""The flat radio's fading and propagation."""
