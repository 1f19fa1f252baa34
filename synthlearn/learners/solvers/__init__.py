"""The linear algebra that the learners share."""
