{{- range $name, $_ := include "surgefuse.workloads" . | fromYaml }}
{{- $this := dict "root" $ "component" $name }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "surgefuse.metadata" $this | nindent 2 }}
spec:
  selector:
    {{- include "surgefuse.selector" $this | nindent 4 }}
  ports:
    {{- if eq $name "web" }}
    - {name: http, port: 8080, targetPort: http}
    {{- else }}
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: metrics, port: 9464, targetPort: metrics}
    {{- end }}
{{- end }}
