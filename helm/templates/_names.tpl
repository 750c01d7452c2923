{{/* Short enough for the longest name that Strimzi derives from it. */}}
{{- define "surgefuse.name" -}}
{{- $own := ternary .Release.Name (printf "%s-surgefuse" .Release.Name) (contains "surgefuse" .Release.Name) -}}
{{- .Values.fullnameOverride | default $own | trunc 40 | trimSuffix "-" -}}
{{- end }}

{{/* Prometheus's job label, which tells releases apart in rules and dashboards. */}}
{{- define "surgefuse.job" -}}
{{ .Release.Namespace }}/{{ include "surgefuse.name" . }}
{{- end }}

{{/* These three take a dict of `root` and `component`. */}}
{{- define "surgefuse.selector" -}}
app.kubernetes.io/name: surgefuse
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
{{- with .component }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end }}

{{- define "surgefuse.labels" -}}
{{ include "surgefuse.selector" . }}
app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .root.Release.Service }}
helm.sh/chart: {{ .root.Chart.Name }}-{{ .root.Chart.Version }}
{{- end }}

{{/* It ends in the labels, so a caller may add more. */}}
{{- define "surgefuse.metadata" -}}
name: {{ include "surgefuse.name" .root }}{{ with .component }}-{{ . }}{{ end }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "surgefuse.labels" . | nindent 2 }}
{{- end }}

{{/* Each service and the web page, with its values laid over the defaults. */}}
{{- define "surgefuse.workloads" -}}
{{- $own := deepCopy .Values.services -}}
{{- if .Values.web.enabled }}{{ $_ := set $own "web" .Values.web }}{{ end -}}
{{- range $name, $values := $own }}
{{ $name }}: {{ mergeOverwrite (deepCopy $.Values.defaults) $values | toJson }}
{{- end }}
{{- end }}
