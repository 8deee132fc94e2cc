"""The learned policy's second version: the first one's network, steered by settings that follow the situation."""
