{{- range $name, $workload := include "surgefuse.workloads" . | fromYaml }}
{{- if $workload.disruptionBudget.enabled }}
{{- $this := dict "root" $ "component" $name }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "surgefuse.metadata" $this | nindent 2 }}
spec:
  maxUnavailable: {{ $workload.disruptionBudget.maxUnavailable }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "surgefuse.selector" $this | nindent 6 }}
{{- end }}
{{- end }}
