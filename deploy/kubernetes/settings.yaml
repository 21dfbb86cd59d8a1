# Where the hub lies and where the results go, for both jobs. Replace the buckets' names.
# Add AWS_ENDPOINT_URL for a store that is not Amazon's. For a public hub, write
# s3://anonymous@BUCKET. Keys belong in the Secret `angular-dask-s3`, never here.
apiVersion: v1
kind: ConfigMap
metadata:
  name: angular-dask-settings
data:
  HUB: s3://HUB_BUCKET
  OUTPUT: s3://RESULTS_BUCKET/nightly
  AWS_DEFAULT_REGION: us-east-1
