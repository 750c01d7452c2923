{{- if .Values.monitoring.dashboards.enabled }}
{{- range $path, $_ := .Files.Glob "files/dashboards/*.json" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "surgefuse.metadata" (dict "root" $ "component" (printf "dashboard-%s" (base $path | trimSuffix ".json"))) | nindent 2 }}
    {{- with $.Values.monitoring.dashboards.labels }}{{ toYaml . | nindent 4 }}{{ end }}
data:
  surgefuse-{{ base $path }}: {{ $.Files.Get $path | toJson }}
{{- end }}
{{- end }}
