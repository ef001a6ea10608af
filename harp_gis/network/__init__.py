"""From stream lines to a routed tree of reaches."""
