"""The policies: plain classes, on the interface that plug-ins have."""
