"""A party's service turns a user's rows into a vote at the cloud."""
