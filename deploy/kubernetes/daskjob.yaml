# One large run on a cluster that the Dask operator starts for it and removes afterwards.
# The operator gives the job and the workers DASK_SCHEDULER_ADDRESS.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: angular-dask
spec:
  job:
    spec:
      # Not OnFailure: bad input would be retried for ever, with the cluster still running.
      restartPolicy: Never
      containers:
        - name: run
          image: &image angular-dask:0.1.0
          args:
            - angular-dask
            - run
            - /etc/angular-dask/nightly.toml
            - --update
            - --data=$(HUB)
            - --output=$(OUTPUT)
            - --cluster=$(DASK_SCHEDULER_ADDRESS)
          env:
            # The scheduler's pod may still be pulling its image.
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 600s}
          envFrom: &settings
            - configMapRef: {name: angular-dask-settings}
            - secretRef: {name: angular-dask-s3, optional: true}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext: &confined
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: pipeline, mountPath: /etc/angular-dask, readOnly: true}
            - &scratch-mount {name: scratch, mountPath: /tmp}
      volumes:
        - {name: pipeline, configMap: {name: angular-dask-pipeline}}
        - &scratch {name: scratch, emptyDir: {}}
  cluster:
    spec:
      worker:
        replicas: 8
        spec:
          containers:
            - name: worker
              image: *image
              args: [dask, worker, "--name=$(DASK_WORKER_NAME)", --nthreads=2, --memory-limit=4GiB]
              envFrom: *settings
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {memory: 4Gi}
              securityContext: *confined
              volumeMounts: [*scratch-mount]
          volumes: [*scratch]
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: *image
              args: [dask, scheduler]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {memory: 4Gi}
              securityContext: *confined
              volumeMounts: [*scratch-mount]
          volumes: [*scratch]
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: angular-dask
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
