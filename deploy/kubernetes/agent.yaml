# One agent. For another:  sed s/agent1/agent2/g agent.yaml | kubectl apply --filename -
# It needs a Secret `agent1` with ca.pem, agent1.pem, agent1.key and id.key, and its matrix on its volume.
apiVersion: v1
kind: ConfigMap
metadata:
  name: agent1
data:
  config.yaml: |
    name: agent1
    listen: 0.0.0.0:7101
    advertise: agent1:7101
    orchestrator: orchestrator:7100
    matrix: /site/agent1.shard
    shared: /site/shared-ids.txt
    id_key: /keys/id.key
    state_dir: /site/state
    output_dir: /site/out
    log_format: json
    tls: {ca: /keys/ca.pem, cert: /keys/agent1.pem, key: /keys/agent1.key}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: agent1
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: agent1
spec:
  selector: {app.kubernetes.io/name: diagsdp, app.kubernetes.io/instance: agent1}
  ports:
    - {name: tls, port: 7101}
---
# A StatefulSet, because two copies of one agent must never run at once.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: agent1
spec:
  serviceName: agent1
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: diagsdp, app.kubernetes.io/instance: agent1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: diagsdp, app.kubernetes.io/instance: agent1}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 120  # time to write a checkpoint
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        # No gRPC probe: the kubelet's has no TLS, and the health service needs a client certificate.
        - name: agentd
          image: diagsdp:0.1.0
          command: [agentd, --config, /config/config.yaml]
          ports:
            - containerPort: 7101
          resources:
            requests: {cpu: "1", memory: 1Gi}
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
          configMap: {name: agent1}
        - name: keys
          secret: {secretName: agent1, defaultMode: 0440}
        - name: site
          persistentVolumeClaim: {claimName: agent1}
