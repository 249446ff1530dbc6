"""The search from the C-terminus, over exact masses. It lets the second stage try other spellings."""
