apiVersion: v2
name: surgefuse
description: Streaming fusion of tide-gauge readings and ADCIRC storm-surge runs
type: application
version: 0.1.0
appVersion: 0.1.0
# gRPC probes are stable from here on.
kubeVersion: ">=1.27.0-0"
