{{- range $name, $workload := include "surgefuse.workloads" . | fromYaml }}
{{- if $workload.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "surgefuse.metadata" (dict "root" $ "component" $name) | nindent 2 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "surgefuse.name" $ }}-{{ $name }}}
  minReplicas: {{ $workload.replicas }}
  maxReplicas: {{ $workload.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ $workload.autoscaling.cpuPercent }}}
  # Each change is a rebalance, which restarts the fits that move. So one long fit should not cause it.
  behavior:
    scaleUp:
      stabilizationWindowSeconds: 300
      policies: [{type: Pods, value: 1, periodSeconds: 300}]
    scaleDown:
      stabilizationWindowSeconds: 1800
      policies: [{type: Pods, value: 1, periodSeconds: 600}]
{{- end }}
{{- end }}
