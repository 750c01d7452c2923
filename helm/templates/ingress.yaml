{{- if and .Values.web.enabled .Values.web.ingress.host }}
{{- $ingress := .Values.web.ingress }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "surgefuse.metadata" (dict "root" . "component" "web") | nindent 2 }}
  annotations: {{ toJson $ingress.annotations }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tlsSecret }}
  tls:
    - {secretName: {{ quote . }}, hosts: [{{ quote $ingress.host }}]}
  {{- end }}
  rules:
    - host: {{ quote $ingress.host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: {name: {{ include "surgefuse.name" . }}-web, port: {name: http}}
{{- end }}
