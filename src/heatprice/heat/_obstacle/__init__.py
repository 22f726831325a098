"""Heat that may not fall below an obstacle, and the free boundary along which it rests on it."""
