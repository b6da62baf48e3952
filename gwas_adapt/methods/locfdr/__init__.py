"""The models behind locfdr-n."""
