# Needs the Strimzi and Prometheus operators, and the Secrets surgefuse-tokens and surgefuse-tls.
tls:
  secret: surgefuse-tls
kafka:
  partitions: 12
  strimzi:
    enabled: true
defaults:
  autoscaling: {enabled: true}
monitoring:
  prometheus:
    enabled: true
