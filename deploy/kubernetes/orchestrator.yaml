# One job. It needs a Secret `orchestrator` with ca.pem, orchestrator.pem and orchestrator.key.
apiVersion: v1
kind: ConfigMap
metadata:
  name: orchestrator
data:
  config.yaml: |
    listen: 0.0.0.0:7100
    agents: [agent1, agent2]
    problem: maxcut
    state_dir: /site/state
    output_dir: /site/out
    http: 127.0.0.1:7180  # kubectl port-forward job/orchestrator 7180
    log_format: json
    tls: {ca: /keys/ca.pem, cert: /keys/orchestrator.pem, key: /keys/orchestrator.key}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: orchestrator
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: orchestrator
spec:
  selector: {app.kubernetes.io/name: diagsdp, app.kubernetes.io/instance: orchestrator}
  ports:
    - {name: tls, port: 7100}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: orchestrator
spec:
  backoffLimit: 6
  # A killed pod is replaced and resumes. These exit codes are verdicts on the job, which a retry would not change.
  podFailurePolicy:
    rules:
      - action: FailJob
        onExitCodes: {operator: In, values: [1, 2, 3]}
  template:
    metadata:
      labels: {app.kubernetes.io/name: diagsdp, app.kubernetes.io/instance: orchestrator}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: orchestrator
          image: diagsdp:0.1.0
          command: [orchestrator, start, --config, /config/config.yaml, --json]
          ports:
            - containerPort: 7100
          resources:
            requests: {cpu: 250m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /config, readOnly: true}
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: site, mountPath: /site}
      volumes:
        - name: config
          configMap: {name: orchestrator}
        - name: keys
          secret: {secretName: orchestrator, defaultMode: 0440}
        - name: site
          persistentVolumeClaim: {claimName: orchestrator}
