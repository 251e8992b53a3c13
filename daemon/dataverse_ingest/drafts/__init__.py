"""What people do with a draft after its deposit: share it with reviewers, publish, return or discard it."""
